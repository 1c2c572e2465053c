# What cluster.yaml needs in an AWS account. scripts/cluster/aws.py creates and removes it.
AWSTemplateFormatVersion: "2010-09-09"
Description: The bucket and the instance roles of an rl-c4 cluster

Parameters:
  ClusterName: {Type: String}
  BucketName: {Type: String}
  HeadProfile: {Type: String}
  WorkerProfile: {Type: String}

Resources:
  Bucket:
    Type: AWS::S3::Bucket
    Properties:
      BucketName: {Ref: BucketName}
      PublicAccessBlockConfiguration:
        BlockPublicAcls: true
        BlockPublicPolicy: true
        IgnorePublicAcls: true
        RestrictPublicBuckets: true
      LifecycleConfiguration:
        Rules: # a killed job can leave half an upload, which is invisible but billed
          - {Status: Enabled, AbortIncompleteMultipartUpload: {DaysAfterInitiation: 1}}

  WorkerRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Principal: {Service: ec2.amazonaws.com}, Action: "sts:AssumeRole"}
      Policies:
        - PolicyName: worker
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              # Only the head writes results. A trial on a worker may read a selector's base.
              - Sid: ReadModels
                Effect: Allow
                Action: ["s3:ListBucket", "s3:GetObject"]
                Resource:
                  - Fn::Sub: "arn:aws:s3:::${BucketName}"
                  - Fn::Sub: "arn:aws:s3:::${BucketName}/*"

  HeadRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Principal: {Service: ec2.amazonaws.com}, Action: "sts:AssumeRole"}
      Policies:
        - PolicyName: head
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Sid: StoreResults
                Effect: Allow
                Action:
                  - s3:ListBucket
                  - s3:GetObject
                  - s3:PutObject
                  - s3:DeleteObject
                  - s3:AbortMultipartUpload
                Resource:
                  - Fn::Sub: "arn:aws:s3:::${BucketName}"
                  - Fn::Sub: "arn:aws:s3:::${BucketName}/*"
              - Sid: SeeInstances # EC2 cannot narrow these to a resource
                Effect: Allow
                Action: ["ec2:DescribeInstances", "ec2:DescribeInstanceTypes"]
                Resource: "*"
              - Sid: LaunchThisClustersWorkers
                Effect: Allow
                Action: ec2:RunInstances
                Resource: {"Fn::Sub": "arn:aws:ec2:${AWS::Region}:${AWS::AccountId}:instance/*"}
                Condition:
                  StringEquals: {"aws:RequestTag/ray-cluster-name": {Ref: ClusterName}}
              - Sid: UseWhatALaunchNeeds
                Effect: Allow
                Action: ec2:RunInstances
                Resource:
                  - Fn::Sub: "arn:aws:ec2:${AWS::Region}::image/*"
                  - Fn::Sub: "arn:aws:ec2:${AWS::Region}::snapshot/*"
                  - Fn::Sub: "arn:aws:ec2:${AWS::Region}:${AWS::AccountId}:key-pair/*"
                  - Fn::Sub: "arn:aws:ec2:${AWS::Region}:${AWS::AccountId}:network-interface/*"
                  - Fn::Sub: "arn:aws:ec2:${AWS::Region}:${AWS::AccountId}:security-group/*"
                  - Fn::Sub: "arn:aws:ec2:${AWS::Region}:${AWS::AccountId}:spot-instances-request/*"
                  - Fn::Sub: "arn:aws:ec2:${AWS::Region}:${AWS::AccountId}:subnet/*"
                  - Fn::Sub: "arn:aws:ec2:${AWS::Region}:${AWS::AccountId}:volume/*"
              - Sid: TagAtLaunch
                Effect: Allow
                Action: ec2:CreateTags
                Resource: {"Fn::Sub": "arn:aws:ec2:${AWS::Region}:${AWS::AccountId}:instance/*"}
                Condition:
                  StringEquals: {"ec2:CreateAction": RunInstances}
              - Sid: ManageThisClustersInstances
                Effect: Allow
                Action: ["ec2:CreateTags", "ec2:TerminateInstances"]
                Resource: {"Fn::Sub": "arn:aws:ec2:${AWS::Region}:${AWS::AccountId}:instance/*"}
                Condition:
                  StringEquals: {"aws:ResourceTag/ray-cluster-name": {Ref: ClusterName}}
              - Sid: GiveWorkersTheirRole
                Effect: Allow
                Action: iam:PassRole
                Resource: {"Fn::GetAtt": [WorkerRole, Arn]}
              - Sid: FindPublicImages # for an ImageId of the form resolve:ssm:…
                Effect: Allow
                Action: ssm:GetParameters
                Resource: {"Fn::Sub": "arn:aws:ssm:${AWS::Region}::parameter/aws/service/*"}
              - Sid: FirstSpotLaunch # which makes the account's role for the spot service
                Effect: Allow
                Action: iam:CreateServiceLinkedRole
                Resource: "arn:aws:iam::*:role/aws-service-role/spot.amazonaws.com/*"
                Condition:
                  StringEquals: {"iam:AWSServiceName": spot.amazonaws.com}

  HeadInstanceProfile:
    Type: AWS::IAM::InstanceProfile
    Properties:
      InstanceProfileName: {Ref: HeadProfile}
      Roles: [{Ref: HeadRole}]

  WorkerInstanceProfile:
    Type: AWS::IAM::InstanceProfile
    Properties:
      InstanceProfileName: {Ref: WorkerProfile}
      Roles: [{Ref: WorkerRole}]
